"""Rules for choosing the next point of Benders. A new one is a class, its settings and a line below."""

from capex.methods.master.regularizers.interface import Regularizer
from capex.methods.master.regularizers.level_set import DipDirect, DipIndirect, InteriorLevel, Level
from capex.methods.master.regularizers.plain import InOut, Unregularized
from capex.methods.master.regularizers.proximal import Proximal
from capex.methods.master.regularizers.trust_region import TrustRegion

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
