"""Every file that a command writes goes through here.

New content is made in a hidden scratch folder, and then takes the place of what the same kind of
command wrote before, as a whole or not at all. No other file is ever removed.
"""

from pycosim.outputs.inputs import protecting
from pycosim.outputs.manifest import MANIFEST
from pycosim.outputs.replacing import (
    check_folder,
    named_file,
    place_for_partial,
    publish,
    replacing_file,
    replacing_folder,
    staging,
)
from pycosim.outputs.scratch import remove_abandoned, temporary_folder
from pycosim.outputs.stored import files_of_result, is_unchanged, reading

__all__ = [
    "MANIFEST",
    "check_folder",
    "files_of_result",
    "is_unchanged",
    "named_file",
    "place_for_partial",
    "protecting",
    "publish",
    "reading",
    "remove_abandoned",
    "replacing_file",
    "replacing_folder",
    "staging",
    "temporary_folder",
]
