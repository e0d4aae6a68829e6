"""Born modelling of a 2-D line shot by shot, with one-way waves in a window that travels with the spread.

Each frequency obeys the first term of `scattering`, with waves that go down from the source and come up to
the receivers. With g the one-way Green's function of constant density,

    δD_sr = ŝ √(ρ_r / ρ_s) / c_s² ∫ ½ Δδq g_s g_r dx.

`layout` chooses the frequencies, the window and the depth levels. `potential` takes δq to those levels,
`sensors` turns positions into plane waves, `extrapolation` steps them in depth, and `shot` joins the three.
"""
