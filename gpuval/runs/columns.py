"""What the columns of the table mean, for the report."""

from gpuval.evaluation import Settings
from gpuval.report import account

_COLUMNS = {
    "n": "Pairs of an observed and a predicted value that were scored.",
    "nse": "Nash–Sutcliffe efficiency: 1 is perfect, and 0 is no better than the observed mean.",
    "v": "Bardsley's V, r² / (2 − NSE), from 0 to 1. It falls with scatter and with bias.",
    "r2": "The squared correlation. It is blind to bias and to sign.",
    "kge": "Kling–Gupta efficiency: 1 is perfect.",
    "pbias": "Predicted minus observed, in percent of the observed total.",
    "slope": "Of predicted regressed on observed: 1 is ideal.",
    "intercept": "Of the same line: 0 is ideal.",
    "count": "Rearrangements that fitted as well as the real order, or better.",
    "n_permutations": "Rearrangements scored.",
    "exact": "Whether those were all the possible ones.",
    "pvalue": "The chance of so good a fit from a model with no ability.",
    "pvalue_upper": "A 95% upper bound on p, which allows for the random draws.",
    "pvalue_adjusted": "p after allowing for the number of series. It decides the verdict.",
    "crps": "The continuous ranked probability score, in the values' units: 0 is perfect.",
    "fair_crps": "The same, without the advantage of having many members.",
    "crpss": "1 − CRPS over that of the other years, or of the benchmark: above 0 beats it.",
    "fair_crpss": "The same, from the fair CRPS.",
    "spread_ratio": "The members' spread over their mean's error. Far below 1 is too sure.",
    "pinball": "The mean pinball loss of the quantiles, in the values' units: 0 is perfect.",
    "wis": "The weighted interval score, which is twice the pinball loss.",
    "coverage": "The share of observations from the lowest quantile to the highest.",
    "nominal_coverage": "The share that their levels promise.",
    "benchmark_n": "Pairs that also have a value of the benchmark.",
    "benchmark_efficiency": "1 − the model's squared error over the benchmark's: above 0 beats it.",
    "block_length": "The mean length of the bootstrap's blocks, in pairs.",
    "exceeds_pvalue": "Small when the index is better than the value to exceed.",
    "versus_n": "Times at which both this model and its rival have a pair.",
    "versus_difference": "This model's index less the other's, from versus_low to versus_high.",
    "versus_pvalue": "Small when this model is the better one.",
}


def meanings(settings: Settings) -> dict[str, str]:
    ends = {
        f"{name}_{end}": f"The {end} end of the {100 * settings.confidence:g}% interval of {name}."
        for name in settings.named_indices
        for end in ("low", "high")
    }
    return _COLUMNS | account.COLUMNS | ends
