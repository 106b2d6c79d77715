"""The works that a paragraph of methods may cite, by their short names."""

from __future__ import annotations

_REFERENCES = {
    "Telschow et al. 2023": "Telschow FJE, Cheng D, Pranav P, Schwartzman A (2023). Estimation of expected Euler "
    "characteristic curves of nonstationary smooth random fields. Annals of Statistics 51(5). doi:10.1214/23-AOS2337",
    "Taylor and Worsley 2007": "Taylor JE, Worsley KJ (2007). Detecting sparse signals in random fields, with an "
    "application to brain mapping. Journal of the American Statistical Association 102.",
    "Kiebel et al. 1999": "Kiebel SJ, Poline JB, Friston KJ, Holmes AP, Worsley KJ (1999). Robust smoothness "
    "estimation in statistical parametric maps using standardized residuals from the general linear model. "
    "NeuroImage 10.",
    "Adler et al. 2017": "Adler RJ, Bartz K, Kou SC, Monod A (2017). Estimating thresholding levels for random fields "
    "via Euler characteristics. arXiv:1704.08562.",
    "Friston et al. 1994": "Friston KJ, Worsley KJ, Frackowiak RSJ, Mazziotta JC, Evans AC (1994). Assessing the "
    "significance of focal activations using their spatial extent. Human Brain Mapping 1.",
    "Freedman and Lane 1983": "Freedman D, Lane D (1983). A nonstochastic interpretation of reported significance "
    "levels. Journal of Business and Economic Statistics 1(4).",
    "Winkler et al. 2014": "Winkler AM, Ridgway GR, Webster MA, Smith SM, Nichols TE (2014). Permutation inference for "
    "the general linear model. NeuroImage 92.",
    "Smith and Nichols 2009": "Smith SM, Nichols TE (2009). Threshold-free cluster enhancement: addressing problems of "
    "smoothing, threshold dependence and localisation in cluster inference. NeuroImage 44(1).",
    "Bell and McCaffrey 2002": "Bell RM, McCaffrey DF (2002). Bias reduction in standard errors for linear regression "
    "with multi-stage samples. Survey Methodology 28(2).",
    "Guillaume et al. 2014": "Guillaume B, Hua X, Thompson PM, Waldorp L, Nichols TE (2014). Fast and accurate "
    "modelling of longitudinal and repeated measures neuroimaging data. NeuroImage 94.",
    "Benjamini and Hochberg 1995": "Benjamini Y, Hochberg Y (1995). Controlling the false discovery rate: a practical "
    "and powerful approach to multiple testing. Journal of the Royal Statistical Society B 57(1).",
    "Worsley et al. 2002": "Worsley KJ, Liao CH, Aston J, Petre V, Duncan GH, Morales F, Evans AC (2002). A general "
    "statistical analysis for fMRI data. NeuroImage 15(1).",
    "Worsley 2005": "Worsley KJ (2005). Spatial smoothing of autocorrelations to control the degrees of freedom in "
    "fMRI analysis. NeuroImage 26.",
}


def cited_in(text: str) -> list[str]:
    """The full references of the short names in a text, in alphabetical order."""
    return sorted(reference for name, reference in _REFERENCES.items() if name in text)
