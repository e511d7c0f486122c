"""Other starts for a fit that ended badly. Each proposes points; the driver refits them."""
