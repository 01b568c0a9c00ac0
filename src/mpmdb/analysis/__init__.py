"""What is worked out from stored matrices: populations, traits, saved analyses and fits."""
