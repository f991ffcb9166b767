"""Statistics that plugins share: mixtures, codebooks, projections, information and a trainer."""

from phonefront.stats.adam import AdamW
from phonefront.stats.codebooks import Codebook
from phonefront.stats.information import (
    PhoneInformation,
    QuantisedInformation,
    bit_rates,
    calibrate,
    discrete_information,
    frame_information,
    gaussian_information,
    mixture_information,
    phone_information,
    quantised_information,
)
from phonefront.stats.intervals import bootstrap_interval
from phonefront.stats.mixtures import Mixtures, share_gaussians
from phonefront.stats.moments import diagonal_moments, sort_by
from phonefront.stats.pair_information import (
    grid_information,
    histogram_information,
    linear_information,
)
from phonefront.stats.posteriors import divide_by_priors, log_posteriors, prior_bonus
from phonefront.stats.products import product
from phonefront.stats.projections import ClassMoments, log_volume, maximise, principal_axes
from phonefront.stats.small_mixtures import SmallMixtures
from phonefront.stats.training import Schedule, initial_layer, train

__all__ = [
    "AdamW",
    "ClassMoments",
    "Codebook",
    "Mixtures",
    "PhoneInformation",
    "QuantisedInformation",
    "Schedule",
    "SmallMixtures",
    "bit_rates",
    "bootstrap_interval",
    "calibrate",
    "diagonal_moments",
    "discrete_information",
    "divide_by_priors",
    "frame_information",
    "gaussian_information",
    "grid_information",
    "histogram_information",
    "initial_layer",
    "linear_information",
    "log_posteriors",
    "log_volume",
    "maximise",
    "mixture_information",
    "phone_information",
    "principal_axes",
    "prior_bonus",
    "product",
    "quantised_information",
    "share_gaussians",
    "sort_by",
    "train",
]
