"""The two axes of each component of a Mandel strain, in each dimension. Shears carry a factor √2."""

MANDEL = {
    1: ((0, 0),),
    2: ((0, 0), (1, 1), (0, 1)),
    3: ((0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1)),
}
