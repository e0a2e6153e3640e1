"""The results of Villenas et al., "Beyond 200 Gb/s/lane", drawn again for any link."""
