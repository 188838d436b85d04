"""From a run to summaries, predictions, effects, comparisons, the report and the export."""
