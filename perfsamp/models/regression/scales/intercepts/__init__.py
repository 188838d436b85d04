"""Group intercepts, integrated out level by level. docs/proof-intercepts.md has the proof."""
