"""The figures that `eupnea bench` prints."""
