"""NumPy structured arrays as PointCloud2, and back."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np

from vp4l_ros.errors import InputError
from vp4l_ros.messages import Fields, header

_DATATYPES = ("", "i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8")  # By PointField's numbering.


def cloud_from_table(stamp_ns: int, frame_id: str, table: np.ndarray) -> Fields:
    fields = [
        {"name": name, "offset": offset, "datatype": _DATATYPES.index(kind.str[1:]), "count": 1}
        for name, (kind, offset, *_) in (table.dtype.fields or {}).items()
    ]
    return {
        "header": header(stamp_ns, frame_id),
        "height": 1,
        "width": table.size,
        "fields": fields,
        "point_step": table.itemsize,
        "row_step": table.nbytes,
        "data": table.ravel().view(np.uint8),
    }


def table_from_cloud(cloud: Any, layout: np.dtype, optional: Collection[str] = ()) -> np.ndarray:
    """The cloud's points, found by field name, so that fields we do not know are passed over.

    Optional fields that the cloud lacks are zero.
    """
    fields = {field.name: field for field in cloud.fields}
    names = [name for name in layout.names or () if name in fields or name not in optional]
    if missing := [name for name in names if name not in fields]:
        raise InputError(f"lacks the field {missing[0]}")
    order = ">" if cloud.is_bigendian else "<"
    try:
        stored = np.dtype(
            {
                "names": names,
                "formats": [order + _DATATYPES[fields[name].datatype] for name in names],
                "offsets": [fields[name].offset for name in names],
                "itemsize": cloud.point_step,
            }
        )
        points = np.frombuffer(cloud.data, stored, cloud.width * cloud.height)
        table = np.zeros(len(points), layout)
        table[names] = points
        return table
    except (ValueError, TypeError, IndexError, OverflowError) as error:
        raise InputError(f"its fields do not describe its data: {error}") from None
