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

// An entry with no point would have no symbol, and so would one that looks at a missing point.
function trimLegend(figure) {
  for (const item of figure.above.flatMap((part) => part.items ?? [])) {
    const {x, y} = item.renderers[0].data_source.data
    const index = x.findIndex((value, k) => Number.isFinite(value + y[k]))
    item.setv({visible: index >= 0, index: index >= 0 ? index : null})
  }
}

function drawPicture() {
  const {columns, rows, bottom, top} = view
  const image = new Float32Array(columns * rows).fill(NaN), hidden = image.slice()
  const column = (time) => Math.round(((time - starts[0]) / (ends[nt - 1] - starts[0])) * columns)
  const row = (height) => Math.max(0, Math.min(rows, Math.round(((height - bottom) / (top - bottom)) * rows)))
  for (let time = 0; time < nt; time++) {
    const left = column(starts[time]), right = Math.max(column(ends[time]), left + 1)
    for (let i = at(time, 0); i < at(time, nh); i++) {
      if (!Number.isFinite(data.value[i])) continue
      const value = shown(data.value, i), from = row(view.edges.data.bottom[i])
      for (let r = from; r < Math.max(row(view.edges.data.top[i]), from + 1); r++)
        if (Number.isNaN(value)) hidden.fill(1, r * columns + left, r * columns + right)
        else image.fill(value, r * columns + left, r * columns + right)
    }
  }
  const NDArray = set.image.data.image[0].constructor
  set.image.data = {image: [new NDArray(image, [rows, columns])], hidden: [new NDArray(hidden, [rows, columns])]}
  set.mapper.setv({palette: view.palettes[variable.scale], low: variable.limits[0], high: variable.limits[1]})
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
  const kept = [...indices.keys()].filter((k) => kind == "series" || Number.isFinite(data.value[indices[k]]))
  const put = (label, values, far = values, points = kept) => {
    const [own, end, place] = [values, far, positions].map((column) => points.map((k) => column[k]))
    const [x, y, far_x, far_y] = kind == "profile" ? [own, place, end, place] : [place, own, place, end]
    if (set.sources[kind][label]) set.sources[kind][label].data = {x, y, far_x, far_y}
  }
  put("retrieved", value)
  put("flagged, if shown", value.map((v, k) => (data.flag[indices[k]] ? v : NaN)))
  put("90 % interval", lower, upper)
  put("simulated truth", truth, truth, [...indices.keys()])
  // One wide interval must not flatten the values.
  const largest = Math.max(...value.concat(truth).filter(Number.isFinite).map(Math.abs))
  const near = (v, k) => (variable.log ? v < 10 * value[k] && v > value[k] / 10 : Math.abs(v) < 2.5 * largest)
  fitRange(range, [value, truth, lower.filter(near), upper.filter(near)], variable.log, variable.from_zero)
  set[kind].title.text = title + view.suffix
  set.blank[kind].text = blankReason(indices)
  trimLegend(set[kind])
}

function drawCell(cell) {
  const xs = [], ys = []
  for (const line of cell.lines) {
    const x = [], y = []
    for (let k = 0; k < line.tables[0].length; k++) {
      const point = line.tables.map(({store, strides: [a, b]}, axis) =>
        drawable(store.data.values[t * a + h * b + k], cell.logs[axis]))
      if (!point.some(Number.isNaN)) x.push(point[0]), y.push(point[1])
    }
    line.source.data = {x, y, far_x: x, far_y: y}
    if (line.sets_range) xs.push(x), ys.push(y)
  }
  fitRange(cell.figure.x_range, xs, cell.logs[0])
  fitRange(cell.figure.y_range, ys, cell.logs[1], true)
  cell.figure.title.text = `${cell.title}, ${stamps[t]}, ${place}`
  trimLegend(cell.figure)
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
  const valued = Number.isFinite(data.value[i])
  if (data.flag[i]) text += `. Flagged: ${why(data.flag[i]).join("; ")}.`
  else text += variable.has_flags && valued ? ". Fit for use." : "."
  return valued ? text + (variable.origins[data.source?.[i]] ?? variable.aside) : text
}

if (drawn.tags[0] !== `${name} ${showFlagged}`) drawPicture()
drawn.tags = [`${name} ${showFlagged}`]
set.cursor.data = {time: [times[t]], height: [heights[h]]}
const profile = [...heights.keys()].map((k) => at(t, k)), series = [...times.keys()].map((k) => at(k, h))
drawCut("profile", heights, profile, set.profile.x_range, `Profile, ${stamps[t]}`)
drawCut("series", times, series, set.series.y_range, `Time series at ${place}`)
cells.forEach(drawCell)
view.readout.text = describeCell()
