"""Instance families. Each is a function of keyword arguments that returns a problem."""

from sdexp.generators.acquisition import capacity_acquisition
from sdexp.generators.arbitrage import storage
from sdexp.generators.capacity_expansion import grid
from sdexp.generators.classification import svm
from sdexp.generators.depots import stocking
from sdexp.generators.examples import diamond, pgp
from sdexp.generators.facilities import facility
from sdexp.generators.fixed_charge import network_design
from sdexp.generators.flexibility import chaining
from sdexp.generators.gas_supply import gas
from sdexp.generators.investment import portfolio
from sdexp.generators.random_programs import random_lp
from sdexp.generators.replenishment import inventory
from sdexp.generators.reservoirs import hydro
from sdexp.generators.servers import server_location
from sdexp.generators.substitution import baa
from sdexp.generators.supply_chain import scft
from sdexp.generators.telephone import ssn
from sdexp.generators.transshipment import retail

__all__ = [
    "baa",
    "capacity_acquisition",
    "chaining",
    "diamond",
    "facility",
    "gas",
    "grid",
    "hydro",
    "inventory",
    "network_design",
    "pgp",
    "portfolio",
    "random_lp",
    "retail",
    "scft",
    "server_location",
    "ssn",
    "stocking",
    "storage",
    "svm",
]
