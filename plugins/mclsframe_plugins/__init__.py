"""The bundled methods. They register, and are written, exactly as a stranger's plugin would be."""

import mclsframe

_PARTS = {
    "sampler": {
        "adaptive_map": "samplers.adaptive_map:AdaptiveMap",
        "antithetic": "samplers.antithetic:Antithetic",
        "christoffel": "samplers.christoffel:Christoffel",
        "equispaced": "samplers.equispaced:Equispaced",
        "focused": "samplers.focused:Focused",
        "halton": "samplers.halton:Halton",
        "importance": "samplers.importance:Importance",
        "latin_hypercube": "samplers.latin_hypercube:LatinHypercube",
        "lattice": "samplers.lattice:Lattice",
        "net": "samplers.net:Net",
        "random": "samplers.random:Random",
        "sobol": "samplers.sobol:Sobol",
    },
    "basis": {
        "adaptive_polynomial": "bases.adaptive_polynomial:AdaptivePolynomial",
        "blend": "bases.blend:Blend",
        "constant": "bases.constant:Constant",
        "control_variates": "bases.control_variates:ControlVariates",
        "fibres": "bases.fibres:Fibres",
        "kernel": "bases.kernel:Kernel",
        "low_rank": "bases.low_rank:LowRank",
        "network": "bases.network:Network",
        "piecewise": "bases.piecewise:Piecewise",
        "polynomial": "bases.polynomial:Polynomial",
        "radial": "bases.radial:Radial",
        "regressor": "bases.regressor:Regressor",
        "ridge": "bases.ridge:Ridge",
        "sparse_grid": "bases.sparse_grid:SparseGrid",
        "tensor_train": "bases.tensor_train:TensorTrain",
    },
    "solver": {
        "auto": "solvers.auto:Auto",
        "cg": "solvers.cg:ConjugateGradients",
        "cholesky": "solvers.cholesky:Cholesky",
        "lasso": "solvers.lasso:Lasso",
        "qr": "solvers.qr:QR",
    },
    "stratifier": {
        "adaptive": "stratifiers.adaptive:Adaptive",
        "grid": "stratifiers.grid:Grid",
    },
    "estimator": {
        "cross_fit": "estimators.cross_fit:CrossFit",
        "left_out": "estimators.left_out:LeftOut",
        "median": "estimators.median:Median",
        "one_stage": "estimators.one_stage:OneStage",
        "own_fit": "estimators.own_fit:OwnFit",
        "two_stage": "estimators.two_stage:TwoStage",
    },
    "preset": {
        "auto": "planners.default:Default",
        "low_rank": "presets:low_rank",
        "mc": "presets:mc",
        "mcls": "presets:mcls",
        "mclsa": "presets:mclsa",
        "qmc": "presets:qmc",
        "qmcls": "presets:qmcls",
        "qmclsa": "presets:qmclsa",
        "sparse_grid": "presets:sparse_grid",
        "tails": "planners.tails:Tails",
    },
}


@mclsframe.hookimpl
def mclsframe_parts() -> dict[str, dict[str, str]]:
    return {
        kind: {name: f"{__name__}.{target}" for name, target in targets.items()}
        for kind, targets in _PARTS.items()
    }
