"""The sampling methods. Each is a package whose `method.py` has a `METHOD`, loaded on first use."""

from importlib import import_module

from perfsamp.methods.base import Method

# Each name's package. `auto` plans them in this order, so those that plan quickly come first.
PACKAGES = {
    "direct": "rejection",
    "mixture": "regeneration",
    "excursion": "regeneration",
    "coupling": "coupling",
}
NAMES = ("auto", *PACKAGES)


def method_named(name: str) -> Method:
    method: Method = import_module(f"{__package__}.{PACKAGES[name]}.method").METHOD
    return method
