"""Lung mechanics from airway pressure and flow (Nakamichi et al.; docs/mechanics.md)."""
