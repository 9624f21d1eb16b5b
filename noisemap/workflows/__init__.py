"""One module or package for each public function."""

import logging
import os

# With no writable home folder, Matplotlib turns to a private temporary one, which costs little. Its warnings about
# that would bury ours about compiling. It still warns if a folder that the user chose is not writable.
if "MPLCONFIGDIR" not in os.environ:
    logging.getLogger("matplotlib").addFilter(lambda record: record.funcName != "_get_config_or_cache_dir")
