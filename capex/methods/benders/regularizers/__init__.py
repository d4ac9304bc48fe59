"""Rules for choosing the next point of Benders. A new one is a class, its settings and a line below."""

from capex.methods.benders.regularizers.interface import Regularizer
from capex.methods.benders.regularizers.level_set import DipDirect, DipIndirect, InteriorLevel, Level
from capex.methods.benders.regularizers.plain import InOut, Unregularized
from capex.methods.benders.regularizers.proximal import Proximal
from capex.methods.benders.regularizers.trust_region import TrustRegion

REGULARIZERS: dict[str, type[Regularizer]] = {
    "none": Unregularized,
    "in-out": InOut,
    "trust-region": TrustRegion,
    "proximal": Proximal,
    "level": Level,
    "interior-level": InteriorLevel,
    "dip-direct": DipDirect,
    "dip-indirect": DipIndirect,
}
