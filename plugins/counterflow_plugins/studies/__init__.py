"""The studies that the CAISO Market Surveillance Committee asks for."""
