"""Small tools that every package may use. They import no other part of riskmon but its errors."""
