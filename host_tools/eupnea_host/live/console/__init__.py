"""The bedside screen of `eupnea monitor` and `eupnea demo`."""
