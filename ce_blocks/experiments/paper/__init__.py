"""The paper's tables, figures and claims, measured again, and the same experiments for rings and packed."""
