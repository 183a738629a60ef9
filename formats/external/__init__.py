"""Other programs' files: LDC catalogues and strain, tables, samples and exports."""
