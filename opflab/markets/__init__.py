"""What a result's prices mean, where they come from, and who pays whom."""

from opflab.markets.conditions import kkt
from opflab.markets.margins import MarginalResponse, marginal_units, one_more_mw
from opflab.markets.prices import price_components, price_ranges
from opflab.markets.rights import Auction, Feasibility, ftr_auction, ftr_feasibility, ftr_payouts
from opflab.markets.settlement import Settlement, settle
from opflab.markets.uplift import ScheduleSettlement

__all__ = [
    "Auction",
    "Feasibility",
    "MarginalResponse",
    "ScheduleSettlement",
    "Settlement",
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
