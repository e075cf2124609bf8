# A ray table has eight slots: two rays on each edge, or a disc's axis in the first three.
# A slot holds the ray's x, y and z and then these columns, or zeros if it was not seen.
cpdef enum:
    ROW = 3
    PIXEL_ANGLE = 4
