"""Networks from other tools, as scenarios."""

from pycosim.importers.command import Imported, import_network

__all__ = ["Imported", "import_network"]
