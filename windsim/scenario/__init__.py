"""What users may ask for. Each option is declared once here, and importing this package loads no NumPy."""
