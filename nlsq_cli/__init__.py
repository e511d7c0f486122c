"""Nonlinear least squares from formulas and card decks.

`fit`, `run`, and the types of their results and errors are the whole public interface.
"""

TYPE_CHECKING = False  # spares every command the import of `typing` before it is needed
if TYPE_CHECKING:
    from nlsq_cli.api.functions import fit, run
    from nlsq_cli.errors import InputError, Notice
    from nlsq_cli.optional_results import (
        Comparison,
        Derived,
        Diagnostics,
        Inversion,
        Posterior,
        Prediction,
        RandomEffects,
        Robust,
        Scatter,
        ScatterTest,
    )
    from nlsq_cli.results import (
        Anova,
        Cases,
        Estimate,
        Fit,
        Iteration,
        Result,
        Simplex,
        State,
        Status,
        Stop,
        Variation,
    )

__all__ = [
    "Anova",
    "Cases",
    "Comparison",
    "Derived",
    "Diagnostics",
    "Estimate",
    "Fit",
    "InputError",
    "Inversion",
    "Iteration",
    "Notice",
    "Posterior",
    "Prediction",
    "RandomEffects",
    "Result",
    "Robust",
    "Scatter",
    "ScatterTest",
    "Simplex",
    "State",
    "Status",
    "Stop",
    "Variation",
    "fit",
    "run",
]

if not TYPE_CHECKING:

    def __getattr__(name):
        """Load a public name on first use, so that importing the package costs nothing."""
        from importlib import import_module

        for home in (
            ("errors", "results", "optional_results", "api.functions") if name in __all__ else ()
        ):
            module = import_module(f"{__name__}.{home}")
            if hasattr(module, name):
                globals()[name] = getattr(module, name)
                return globals()[name]
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")

    def __dir__():
        return __all__
