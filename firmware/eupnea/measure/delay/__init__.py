"""The delay of CO2 against flow."""
