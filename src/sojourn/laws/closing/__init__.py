"""How `laws.expectations` integrates: split into smooth pieces on polyhedra, close what a rule closes, and tidy."""
