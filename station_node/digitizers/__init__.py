"""One module for each kind of digitizer, behind `interface.Digitizer`."""

from station_node.digitizers.green import Green
from station_node.digitizers.interface import Digitizer
from station_node.digitizers.native import Native
from station_node.digitizers.ticc import Ticc

DIGITIZERS: dict[str, type[Digitizer]] = {"native": Native, "green": Green, "ticc": Ticc}
