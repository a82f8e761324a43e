"""What a result's prices mean, where they come from, and who pays whom."""

from opflab.markets.conditions import kkt
from opflab.markets.margins import marginal_units, one_more_mw
from opflab.markets.prices import price_components, price_ranges
from opflab.markets.rights import ftr_auction, ftr_feasibility, ftr_payouts
from opflab.markets.settlement import settle

__all__ = [
    "ftr_auction",
    "ftr_feasibility",
    "ftr_payouts",
    "kkt",
    "marginal_units",
    "one_more_mw",
    "price_components",
    "price_ranges",
    "settle",
]
