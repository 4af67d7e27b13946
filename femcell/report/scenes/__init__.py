"""Pictures of meshes and fields, by PyVista. They are drawn in a process of their own: see `report.pictures`."""
