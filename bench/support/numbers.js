export const MB = 1024 * 1024

export function median(values) {
  const sorted = values.toSorted((a, b) => a - b)
  const middle = (sorted.length - 1) / 2
  return (sorted[Math.floor(middle)] + sorted[Math.ceil(middle)]) / 2
}

export function whole(value) {
  return Math.round(value).toLocaleString('en-US')
}

export function positiveInteger(flags, name) {
  const value = Number(flags[name])
  if (Number.isInteger(value) && value > 0) return value
  throw new Error(`--${name} must be a positive integer, not "${flags[name]}"`)
}

export function megabytes(bytes) {
  return `${(bytes / MB).toFixed(1)} MB`
}
