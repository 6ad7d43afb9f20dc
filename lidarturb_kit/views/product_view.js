// Redraws a product view from the arrays in the page, so that its widgets need no kernel.
const {variables, sets, cells, heights, times, starts, ends, stamps, reasons} = view
const [name, t, h, showFlagged] = state.tags
const variable = variables[name]
const set = sets[variable.log ? "log" : "linear"]
const data = variable.store.data
const nt = times.length, nh = heights.length
const at = (time, height) => time * nh + height
const drawable = (value, log) => (Number.isFinite(value) && (!log || value > 0) ? value : NaN)
const shown = (column, i) =>
  column && (showFlagged || !data.flag[i]) ? drawable(column[i], variable.log) : NaN
const why = (flag) => reasons.filter(([bit]) => flag & bit).map(([, text]) => text)
const number = (value) => String(Number(value.toPrecision(3)))
const place = `${Number(heights[h].toFixed(heights[h] < 20 ? 1 : 0))} m`

function fitRange(range, columns, log, fromZero = false) {
  let [low, high] = fromZero && !log ? [0, 0] : [Infinity, -Infinity]
  for (const column of columns)
    for (const value of column)
      if (!Number.isNaN(value)) [low, high] = [Math.min(low, value), Math.max(high, value)]
  if (low > high) [low, high] = [1, 10]
  // Under two decades, a logarithmic axis gets uneven labels.
  const margin = log ? Math.max((high / low) ** 0.06, Math.sqrt((110 * low) / high)) : (high - low) * 0.06 || 0.5
  const [start, end] = log ? [low / margin, high * margin] : [low - margin, high + margin]
  range.setv({start, end, reset_start: start, reset_end: end})
}

function blankReason(indices) {
  if (indices.some((i) => !Number.isNaN(shown(data.value, i)))) return ""
  const tally = new Map()
  const valued = indices.filter((i) => Number.isFinite(data.value[i]))
  for (const i of valued.length ? valued : indices)
    for (const text of why(data.flag[i])) tally.set(text, (tally.get(text) ?? 0) + 1)
  const [commonest] = [...tally].sort((a, b) => b[1] - a[1])[0] ?? ["no value to draw"]
  return valued.length && !showFlagged
    ? `All flagged, mostly: ${commonest}.\nTick "Show flagged values" to see them.`
    : `Nothing here: ${commonest}.`
}

function drawPicture() {
  const {columns, rows, bottom, top} = view
  const image = new Float32Array(columns * rows).fill(NaN), hidden = image.slice()
  const column = (time) => Math.round(((time - starts[0]) / (ends[nt - 1] - starts[0])) * columns)
  const row = (height) => Math.max(0, Math.min(rows, Math.round(((height - bottom) / (top - bottom)) * rows)))
  for (let time = 0; time < nt; time++) {
    // Windows may differ in their gates, so each cell's depth comes from its own profile.
    const levels = [...heights.keys()].filter((k) => Number.isFinite(data.value[at(time, k)]))
    const steps = levels.slice(1).map((k, i) => heights[k] - heights[levels[i]])
    const left = column(starts[time]), right = Math.max(column(ends[time]), left + 1)
    levels.forEach((k, i) => {
      const near = steps.slice(Math.max(i - 2, 0), i + 2).sort((a, b) => a - b)
      const usual = near.length > 1 ? near[near.length >> 1] : view.spacing
      const reach = (gap) => (gap <= 1.9 * usual ? gap : usual) / 2
      const value = shown(data.value, at(time, k))
      const from = row(heights[k] - reach(heights[k] - heights[levels[i - 1]]))
      const to = row(heights[k] + reach(heights[levels[i + 1]] - heights[k]))
      for (let r = from; r < Math.max(to, from + 1); r++)
        if (Number.isNaN(value)) hidden.fill(1, r * columns + left, r * columns + right)
        else image.fill(value, r * columns + left, r * columns + right)
    })
  }
  const NDArray = set.image.data.image[0].constructor
  set.image.data = {image: [new NDArray(image, [rows, columns])], hidden: [new NDArray(hidden, [rows, columns])]}
  set.mapper.setv({palette: view.palettes[variable.scale], low: variable.low, high: variable.high})
  set.picture.title.text = variable.title
  set.blank.picture.text = blankReason([...data.value.keys()])
  set.profile.below[0].axis_label = set.series.left[0].axis_label = variable.axis
  for (const other of Object.values(sets))
    for (const figure of [other.picture, other.profile, other.series]) figure.visible = other === set
}

function drawCut(kind, positions, indices, range, title) {
  const take = (column) => indices.map((i) => shown(column, i))
  const [value, lower, upper] = [data.value, data.lower, data.upper].map(take)
  const truth = indices.map((i) => drawable(data.truth?.[i], variable.log))
  const keep = (_, k) => kind == "series" || Number.isFinite(data.value[indices[k]])
  const flagged = value.map((v, k) => (data.flag[indices[k]] ? v : NaN))
  const columns = {position: Array.from(positions), value, lower, upper, flagged}
  set.sources[kind].data = Object.fromEntries(Object.entries(columns).map(([key, c]) => [key, c.filter(keep)]))
  set.truths[kind].data = {position: Array.from(positions), value: truth}
  // One wide interval must not flatten the values.
  const largest = Math.max(...value.concat(truth).filter(Number.isFinite).map(Math.abs))
  const near = (v, k) => (variable.log ? v < 10 * value[k] && v > value[k] / 10 : Math.abs(v) < 2.5 * largest)
  fitRange(range, [value, truth, lower.filter(near), upper.filter(near)], variable.log, variable.from_zero)
  set[kind].title.text = title + view.suffix
  set.blank[kind].text = blankReason(indices)
}

function drawCell(cell) {
  const xs = [], ys = []
  for (const line of cell.lines) {
    const formula = new Function(...line.names, `return ${line.formula}`)
    const x = [], y = []
    for (let k = 0; k < Math.max(...line.terms.map((term) => term.length)); k++) {
      const terms = line.terms.map(({store, strides: [a, b, c]}) => store.data.values[t * a + h * b + k * c])
      const point = formula(...terms).map((value, axis) => drawable(value, axis ? cell.y_log : cell.x_log))
      if (!point.some(Number.isNaN)) x.push(point[0]), y.push(point[1])
    }
    line.source.data = {x, y}
    if (line.sets_range) xs.push(x), ys.push(y)
  }
  fitRange(cell.figure.x_range, xs, cell.x_log)
  fitRange(cell.figure.y_range, ys, cell.y_log, true)
  cell.figure.title.text = `${cell.title}, ${stamps[t]}, ${place}`
  const reason = why(data.flag[at(t, h)])[0] ?? "no data at this time and height"
  cell.blank.text = xs.some((x) => x.length) ? "" : `Nothing here: ${reason}.`
}

function describeCell() {
  const i = at(t, h), units = variable.units ? ` ${variable.units}` : ""
  let text = `${stamps[t]}, ${place}: `
  if (Number.isFinite(data.value[i])) text += `${name} = ${number(data.value[i])}${units}`
  else text += "no value"
  if (Number.isFinite(data.lower?.[i]) && Number.isFinite(data.upper[i]))
    text += ` (90 % interval ${number(data.lower[i])} to ${number(data.upper[i])})`
  if (Number.isFinite(data.truth?.[i])) text += `; simulated truth ${number(data.truth[i])}`
  if (data.flag[i]) return `${text}. Flagged: ${why(data.flag[i]).join("; ")}.`
  return text + (variable.has_flags && Number.isFinite(data.value[i]) ? ". Fit for use." : ".")
}

if (drawn.tags[0] !== `${name} ${showFlagged}`) drawPicture()
drawn.tags = [`${name} ${showFlagged}`]
set.cursor.data = {time: [times[t]], height: [heights[h]]}
const profile = [...heights.keys()].map((k) => at(t, k)), series = [...times.keys()].map((k) => at(k, h))
drawCut("profile", heights, profile, set.profile.x_range, `Profile, ${stamps[t]}`)
drawCut("series", times, series, set.series.y_range, `Time series at ${place}`)
cells.forEach(drawCell)
view.readout.text = describeCell()
