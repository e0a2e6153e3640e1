"""The results of Villenas et al., "Beyond 200 Gb/s/lane", drawn again for any link.

A Monte Carlo mark is a plain count of 1000 errors or more, or importance sampling below an SER of
1e-5; the CSV gives its interval and seed. The link is written to `parameters.json`.

The paper draws its two noise figures with other values than its table's: 100 GHz and 22
pA/sqrt(Hz), and sigma_ele^2 = 0.0407, sigma_rin^2 = 8.3263e-4, beta = 16.26. So does this, until a
link is given. The paper does not list its six PAM-8 distributions. Here each is the
capacity-achieving one at the OMA where that has the stated entropy, held fixed along the curve.
"""
