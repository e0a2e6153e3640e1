"""What only Windows can show. `.ci/windows` runs it under Wine."""

import ctypes
import sys

if sys.platform == "win32":
    # Wine's desktop is started by the first process that needs it, and keeps that one's pipes open.
    ctypes.WinDLL("user32").GetDesktopWindow()
else:
    collect_ignore_glob = ["*.py"]
