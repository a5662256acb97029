"""Breaths from airway flow."""
