"""One module a section of the page. Each has `build(results)`, and `page.SECTIONS` orders them."""
