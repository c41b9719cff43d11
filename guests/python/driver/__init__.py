"""The build driver. It runs on the machine's Python; `stepwell_guest` runs on the sandbox's."""
