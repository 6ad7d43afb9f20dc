// Draws the page's formulas and figures. Sets data-ready on the body when all are there.
async function unpack(script) {
  const bytes = Uint8Array.from(atob(script.textContent), (letter) => letter.charCodeAt(0))
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))
  return new Response(stream).json()
}

async function draw() {
  const formulas = document.querySelectorAll(".math")
  if (formulas.length) {
    const tex = Bokeh.require("models/text/providers").default_provider
    await tex.fetch()
    for (const formula of formulas) {
      const display = !formula.classList.contains("inline")
      formula.setAttribute("aria-label", formula.textContent)
      formula.replaceChildren(tex.MathJax.tex2svg(formula.textContent, {display}))
    }
  }
  for (const script of document.querySelectorAll("script[data-figure]")) {
    const target = document.getElementById(script.dataset.figure)
    try {
      const item = await unpack(script)
      target.replaceChildren()
      await Bokeh.embed.embed_item(item, target)
    } catch (error) {
      target.textContent = `This figure could not be drawn: ${error}`
      console.error(error)
    }
  }
  document.body.dataset.ready = "yes"
}

if (window.Bokeh) Bokeh.set_log_level("warn")
draw()
