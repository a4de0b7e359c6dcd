"""The solver behind `constrained_optimum`: a bundle method with Newton's curvature."""
