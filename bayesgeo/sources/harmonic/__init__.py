"""Sources whose functions are harmonics: of the globe, a cap, a cone, or an induced crust."""
