"""The sentence for each kind of doubt that the core raises.

A field in braces is one of the doubt's figures, or a phrase of the caller's `Vocabulary` as ``say.name``.
A key "kind/variant" holds another sentence for the same kind, which a check selects as its `template`.
"""

_FIND_THE_PEAK = "{say.more_runs}; or {say.find_peak}."
_ABOUT_VALUES = {
    "all_zero": "f was 0 at all {points:,} sampled points, so any peak or rare event was missed. "
    + _FIND_THE_PEAK,
    "few_points_dominate": "About {dominant} of {points:,} points carry the whole sum. " + _FIND_THE_PEAK,
    "isolated_misses": "The fit misses one or two points by far more than all the others together. "
    + _FIND_THE_PEAK,
    "heavy_tail": (
        "The largest values of f fall off so slowly that its variance, and perhaps its {say.integral}, "
        "is infinite. {say.treat_tail}."
    ),
    "plain_mean_disagrees": (
        "The plain mean of the same points contradicts the estimate. Either the integrals of the basis "
        "are wrong, which mclsframe.testing.check_basis shows, or the points do not follow their weights."
    ),
    "wrong_integrals": (
        "By the integrals that its basis declares, the fit's is {declared:.6g}, but sampling "
        "the fit finds {sampled:.6g}. Check them with mclsframe.testing.check_basis."
    ),
    "overlooked_region": (
        "At {place}, f is far from the final fit, and no sample came near. That may hide {mass:.2g} or more "
        "of the integral. {say.more_runs}, or split the domain there."
    ),
    "event_never_seen": (
        "The event happened at none of the sampled points, so the interval is only an upper bound. "
        "{say.more_runs}, or check the threshold and the sign of f."
    ),
    "few_beyond_quantile": (
        "Only {beyond} of {points:,} points lie beyond the quantile. {say.more_runs}, or use the default "
        "method, which sends points there."
    ),
}

_FAILED = "f failed at {failed:,} of {points:,} sampled points"
_ABOUT_FAILURES = {
    "clustered_failures": _FAILED
    + ", and they cluster: {region}. The fit has only guessed at f there. Mend the model in that region, or "
    "narrow the domain.",
    "clustered_failures/given": (
        "The {failed:,} failed rows that were left out cluster in the domain: {region}. The other rows say "
        "little of f there, so the estimate may be biased. Rerun those, or narrow the domain."
    ),
    "many_failures": _FAILED + ", which is over {limit:.0%}. See {say.failures}, and mend the model.",
    "failure_marker": (
        "f gave {markers} at {marked:,} of {points:,} points, which is far from every other value, and seems "
        "to mark a failed run. It was taken for a value. Have the model give NaN or an error there, "
        "{say.give_fill}, and start any checkpoint afresh."
    ),
}

_PLAIN = "The samples were taken to be draws from the domain, but "
_WEIGHTED = "The samples were taken to be draws with the given density, but "
_GIVE_DENSITY = (
    ". The estimate and its error bar may be wrong. Give the domain that x was drawn from, or "
    "{say.give_density}, the density of x relative to the domain's own."
)
_CHECK_DENSITY = (
    ". The estimate and its error bar may be wrong. Check that {say.density} is the density that x was drawn "
    "from, divided by the domain's own, and that the samples reach every part of the domain."
)
_NOT_RANDOM = (
    "The samples were taken to be random draws, but {}. The error bar holds for random points only. Drop "
    "repeated runs or label them with {{say.groups}}; if an axis takes a few values only, make it discrete "
    "in the domain."
)
_RANGE = "between the {low:.0%} and {high:.0%} quantiles of {axis}, where {expected:.1%} should"
_DEPENDENT = "{axis} and {other_axis} depend on each other, which in the domain they do not"
_CORRELATED = (
    "The rows are correlated in sequence, as a Markov chain's are: the lag-one correlation is "
    "{correlation:.2f}, and the {points:,} rows are worth about {effective_points:,.0f} independent ones. "
)
_ABOUT_SAMPLES = {
    "uncovered_range": _PLAIN
    + "they cover only part of {axis}: none of the {points:,} lies in its {end} {percent:.3g}%"
    + _GIVE_DENSITY,
    "wrong_marginal": _PLAIN + "{share:.1%} of them lie " + _RANGE + _GIVE_DENSITY,
    "wrong_marginal/weighted": _WEIGHTED
    + "weighted by 1/density, {share:.1%} lie "
    + _RANGE
    + _CHECK_DENSITY,
    "dependent_inputs": _PLAIN + _DEPENDENT + _GIVE_DENSITY,
    "dependent_inputs/weighted": _WEIGHTED + _DEPENDENT + _CHECK_DENSITY,
    "repeated_rows": _NOT_RANDOM.format("{repeated:,} of the {points:,} rows repeat another"),
    "grid": _NOT_RANDOM.format(
        "they lie on a grid: the continuous {axis} takes only {values} values in {points:,} rows"
    ),
    "correlated_rows": _CORRELATED
    + "The error bar does not allow for it, and is likely too narrow. Give a longer chain and a method "
    "without a stratifier, or label independent chains with {say.groups}. If independent rows were only put "
    "in some order, shuffle them.",
    "correlated_rows/blocks": _CORRELATED
    + "The error bar allows for it, by comparing {blocks} blocks of consecutive rows.",
    "outside_domain": (
        "{outside:,} of {points:,} points lie outside the domain, first row {row}: {place}. They were left "
        "out. If that is not meant, check the domain."
    ),
    "outside_domain/table": (
        "{outside:,} of {points:,} rows lie outside the domain. {first} They were left out."
    ),
    "words_for_inputs": (
        "Rows with words in place of inputs were counted as failed runs: {rows}. If they are no runs, as a "
        "row of units is not, give --skip {rows}."
    ),
}

_TOO_WIDE = "the interval is {shortfall:.3g} times as wide as the tolerance. "
_AFTER = "Not converged after {evaluations:,} evaluations: " + _TOO_WIDE
_AT_COST = "Not converged at a cost of {cost:,.6g}: " + _TOO_WIDE
_GIVE_ATOL = "The integral may be 0, which no relative tolerance can reach: give atol."
_SPEND_MORE = "{say.more_runs}, or loosen the tolerance."
_ABOUT_THE_RUN = {
    "budget_spent": _AFTER + _SPEND_MORE,
    "budget_spent/levels": _AT_COST + _SPEND_MORE,
    "zero_integral": _AFTER + _GIVE_ATOL,
    "zero_integral/levels": _AT_COST + _GIVE_ATOL,
    "rounding_limit": _AFTER + "Rounding allows no less: loosen the tolerance.",
    "level_limit": _AT_COST + "{obstacle} Loosen the tolerance.",
    "levels_diverge": (
        "The levels do not converge: the differences between the last ones, up to level {level}, hardly fall "
        "or even grow. Check that a larger k gives a finer model of the same quantity, and refine by more "
        "from one level to the next."
    ),
    "level_failed": "Level {level} was left out, as it blows up: it gave NaN or infinity, or failed often.",
    "dependent_terms": (
        "{dropped} of the basis functions depend on the others at the sampled points and were left out. "
        "Remove any duplicates; or lower the degree."
    ),
    "cost_understated": (
        "f takes about {seconds:.2g} s a point, but the run planned for {planned:.2g} s. "
        "{say.give_cost}{seconds:.2g} to trade evaluations for modelling."
    ),
    "unused_values": (
        "{unused:,} of the values in the checkpoint {path} went unused, since an earlier release chose other "
        "points. They stay in the file, and {say.read_checkpoint} lists them."
    ),
}

_MAKE_OWN_RUNS = "Make at least 32 more runs, with ask and tell, or with run, which takes the number in all."
_ABOUT_A_STUDY = {
    "rare_event": (
        "The event is too rare for {runs:,} runs, which support probabilities down to about {least:.1g}. "
        "Spend runs on it with refine, or make more with run."
    ),
    "infinite_variance": (
        "The largest values of f fall off like the power {exponent:.2f} of their probability, and from 0.5 "
        "the variance is infinite. Ask for quantiles instead, or study the logarithm of f."
    ),
    "outside_runs": (
        "{share:.1%} of the inputs asked about lie outside the runs, where the fit is only a guess: the "
        "input {input} is around {value:.6g} there, and the runs have it from {low:.6g} to {high:.6g}. Make "
        "runs there with refine, or make a study with wider laws."
    ),
    "outside_runs/impossible": (
        "{share:.1%} of the inputs asked about lie where the study's laws cannot go: the input {input} is "
        "around {value:.6g} there, and the runs have it from {low:.6g} to {high:.6g}. The figures are those "
        "of the nearest possible values. Make a study with laws that reach there, and add these runs to it."
    ),
    "clustered_pending": (
        "{pending:,} of {points:,} points have been asked for and not told, and they cluster: {region}. The "
        "fit has only guessed at f there. Tell their values; study.pending lists them."
    ),
    "failure_marker/study": (
        "The value is {markers} in {marked:,} of {points:,} runs, which is far from every other value, and "
        "seems to mark a failed run. It was taken for a value. Tell those runs as NaN, with replace=True."
    ),
    "outside_domain/study": (
        "{outside:,} of {points:,} rows lie where the inputs' laws cannot go, first row {row}: {place}. They "
        "are kept, but not fitted. If that is not meant, check the inputs, and the order of the columns."
    ),
    "runs_not_a_sample": (
        "The runs are not draws from the inputs' laws (the check {found!r} failed), and the fit leaves "
        "{unexplained:.0%} of the variance, so its errors need not cancel. " + _MAKE_OWN_RUNS
    ),
    "runs_not_a_sample/few_levels": (
        "The input {input} is {value:.6g} in {share:.0%} of the given runs, as in a coarse grid or a design "
        "that varies one input at a time. Such runs cannot show the fit's error between them. "
        + _MAKE_OWN_RUNS
    ),
    "runs_not_a_sample/collinear_inputs": (
        "In the given runs, the input {input} is nearly a function of the others, so the fit cannot tell "
        "their effects apart. " + _MAKE_OWN_RUNS
    ),
}

SENTENCES = (
    _ABOUT_A_STUDY | _ABOUT_VALUES | _ABOUT_FAILURES | _ABOUT_SAMPLES | _ABOUT_THE_RUN | {"other": "{text}"}
)
