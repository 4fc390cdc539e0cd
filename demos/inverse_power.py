"""The paper's linear example, in which its splitting is the inverse power method.

For a symmetric A, the flow of x·Ax on the unit sphere splits into a step (I + τA) z = x and a
projection x = z / |z|. It finds the least eigenvalue λ₁ whenever 1 + τλ₁ > 0.
"""

import numpy as np

size = 30
laplacian = (2 * np.eye(size) - np.eye(size, k=1) - np.eye(size, k=-1)) * (size + 1) ** 2
matrix = laplacian - 20 * np.eye(size)
least = np.linalg.eigvalsh(matrix)[0]
print(f"λ₁ = {least:.10f}, so τ must be below {-1 / least:.4f}")

for tau in (0.005, 0.02, 0.08):
    x, steps, change = np.ones(size) / np.sqrt(size), 0, np.inf
    while change > 1e-10:
        z = np.linalg.solve(np.eye(size) + tau * matrix, x)
        z /= np.linalg.norm(z)
        x, steps, change = z, steps + 1, np.linalg.norm(z - x)
    print(f"τ = {tau:<6} {steps:3} steps, Rayleigh quotient {x @ matrix @ x:.10f}")
