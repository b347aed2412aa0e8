// Puts what Python sends (explorer/page.py) on the page. All of it is set as text, and never as HTML.

const PATIENCE = 600 // milliseconds before what is out of date fades
const LONGEST_CONSTANT = 14 // letters of a name and a value that fit in one column

function element(tag, text) {
  const made = document.createElement(tag)
  made.textContent = text
  return made
}

// For JSON.parse: undoes `_packed_array`.
function unpacked(key, value) {
  if (typeof value?.float64 !== "string") return value
  const letters = atob(value.float64)
  const bytes = new Uint8Array(letters.length)
  for (let i = 0; i < bytes.length; i++) bytes[i] = letters.charCodeAt(i)
  return new Float64Array(bytes.buffer)
}

// Whether two nests of columns differ by rounding alone. A plot that is left alone is not painted again.
function looksTheSame(a, b) {
  if (typeof a === "number") return Object.is(a, b) || Math.abs(a - b) <= 1e-9 * Math.abs(a)
  if (typeof a !== "object") return a === b
  if (a.length === undefined) return Object.keys(a).every((key) => looksTheSame(a[key], b[key]))
  return a.length === b.length && a.every((x, i) => looksTheSame(x, b[i]))
}

function showPlots({ sources, picture: scene }, picture, models) {
  for (const [name, data] of Object.entries(sources)) {
    const source = models.get_model_by_name(name)
    if (!looksTheSame(source.data, data)) source.data = data
  }
  const keys = (scene?.legend ?? []).map(([name, colour]) => {
    const key = element("span", name)
    key.style.setProperty("--colour", colour)
    return key
  })
  document.getElementById("legend").replaceChildren(...keys)
  picture.show(scene)
}

function showTexts({ texts, constants, bands_are_stale }) {
  for (const [id, text] of Object.entries(texts)) {
    const place = document.getElementById(id)
    if (place.textContent !== text) place.textContent = text
  }
  const rows = constants.map(([name, value, meaning]) => {
    const row = document.createElement("div")
    row.append(element("dt", name), element("dd", value))
    row.title = meaning
    row.classList.toggle("long", name.length + value.length > LONGEST_CONSTANT)
    row.dataset.constant = name
    return row
  })
  document.getElementById("constants").replaceChildren(...rows)
  document.getElementById("waves").classList.toggle("stale", bands_are_stale)
}

// Bokeh calls this once the page is ready. `shared` is the model of that name in explorer/page.py.
function connect(shared) {
  const picture = new Picture(document.getElementById("picture"), (angles) => (shared.angles = angles))
  const follow = (name, show) => {
    shared.properties[name].change.connect(() => show(shared[name]))
    show(shared[name])
  }
  follow("angles", (angles) => picture.turnTo(angles))
  follow("refusal", (reason) => (document.getElementById("refusal").textContent = reason))
  let fading = null // a timer, since a CSS transition makes each redraw slower
  follow("contents", (json) => {
    if (!json) return
    const contents = JSON.parse(json, unpacked)
    showTexts(contents)
    if (contents.sources) showPlots(contents, picture, shared.document)
    if (!contents.has_class) return
    clearTimeout(fading)
    fading = null
    document.body.classList.remove("waiting")
  })
  shared.document.on_change((event) => {
    if (!event.sync || event.attr !== "value") return // only the user's moves of a widget
    picture.giveWay()
    fading ??= setTimeout(() => document.body.classList.add("waiting"), PATIENCE)
  })

  const pause = document.getElementById("pause")
  const play = (playing) => {
    picture.playing = playing
    pause.textContent = playing ? "Pause" : "Play"
  }
  pause.onclick = () => play(!picture.playing)
  play(!matchMedia("(prefers-reduced-motion)").matches)

  for (const button of document.querySelectorAll("[data-copies]")) {
    button.onclick = async () => {
      await navigator.clipboard.writeText(document.getElementById(button.dataset.copies).textContent)
      button.textContent = "Copied"
      setTimeout(() => (button.textContent = "Copy"), 1200)
    }
  }
}
