"""How well the findings do on real records. docs/findings.md says which of them served the tuning."""
