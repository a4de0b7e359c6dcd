from .figures import save_figure as save_figure
from .page import write_document as write_document
from .page import write_page as write_page
from .tables import to_latex as to_latex
from .tables import to_markdown as to_markdown
