"""Comparison of any two products at their common times and heights."""

from lidarturb_kit.compare.products import compare_products, group_keys
from lidarturb_kit.compare.statistics import STATISTICS, pair_statistics
from lidarturb_kit.compare.table import comparison_table, labelled
from lidarturb_kit.compare.truth import true_name, truth_on

__all__ = [
    "STATISTICS", "compare_products", "comparison_table", "group_keys", "labelled",
    "pair_statistics", "true_name", "truth_on",
]  # fmt: skip
