"""From a model to exact solutions. No text is written here."""
