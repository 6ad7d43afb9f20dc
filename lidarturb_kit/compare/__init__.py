"""Comparison of any two products at their common times and heights."""

from lidarturb_kit.compare.products import compare_products, group_keys
from lidarturb_kit.compare.statistics import STATISTICS, pair_statistics

__all__ = ["STATISTICS", "compare_products", "group_keys", "pair_statistics"]
