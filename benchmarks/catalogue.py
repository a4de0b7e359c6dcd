"""The works by name. Each is imported only in the process that runs it."""

METHODS = (
    "dual_averaging",
    "saddle_point",
    "constrained_saddle_point",
    "mirror_descent_ascent",
    "newton_step_local",
    "newton_step_shared",
    "block_circulation",
    "block_push_sum",
    "diffusion",
    "gradient_tracking",
    "push_sum_gradient_descent",
    "gossip_adagrad",
)
_MODULES = {
    "descent": ("ring", "regret", "measures", "regular", "dense", "star"),
    "methods": METHODS,
    "classifier": ("classifier",),
    "sweep": ("sweep",),
    "million": ("million",),
    "commands": (
        "usage",
        "demo",
        "predict",
        "kdd",
        "kdd_tenfold",
        "auto_tenfold",
        "news20",
        "california",
    ),
    "scripts": ("mpi", "nodes"),
}
WORKS = {name: f"benchmarks.works.{module}" for module, names in _MODULES.items() for name in names}
