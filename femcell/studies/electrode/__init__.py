"""The electrode study."""
