"""The book's renderer of notebook outputs, which `_config.yml` names."""

from typing import Any

from myst_nb.core.render import MimeData, NbElementRenderer


class Renderer(NbElementRenderer):
    """Gives each image the alternative text of its output, which MyST-NB would drop."""

    def render_image(self, data: MimeData) -> list[Any]:
        images = super().render_image(data)
        alt = data.output_metadata.get(data.mime_type, {}).get("alt")
        for image in images if alt else ():
            image["alt"] = alt
        return images
