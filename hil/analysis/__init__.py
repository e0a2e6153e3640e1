"""From stored or live captures to results. Nothing here knows a bench."""
