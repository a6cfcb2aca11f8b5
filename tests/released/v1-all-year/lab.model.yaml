version: 1
air_j_per_k: 90000
mass_j_per_k: 5000000
air_to_mass_w_per_k: 180
mass_to_outdoor_w_per_k: 45
air_to_outdoor_w_per_k: 5
sun_on_air_m2: {south: 0.4}
sun_on_mass_m2: {south: 1.2, up: 0.3}
sky_from_mass_m2: 1.5
face: {j_per_k: 400000, to_mass_w_per_k: 300}
