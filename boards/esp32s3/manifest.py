"""Freezes the firmware into a MicroPython image, as FROZEN_MANIFEST. See docs/boards.md."""

include("$(PORT_DIR)/boards/manifest.py")
package("eupnea", base_path="../../firmware", opt=3)
package("fixed_tables", base_path="../..", opt=3)
