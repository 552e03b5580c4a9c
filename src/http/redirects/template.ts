/** Fixed text, and the positions of the captured values that go between it. */
export type Template = (string | number)[]

/** A colon that none of `names` follows is text. Of `:id` and `:idea`, the longer name wins. */
export function toTemplate(text: string, names: string[]): Template {
  const longestFirst = names.toSorted((a, b) => b.length - a.length)
  const template: Template = []
  let done = 0
  for (let colon = text.indexOf(':'); colon >= 0; colon = text.indexOf(':', colon + 1)) {
    const name = longestFirst.find((candidate) => text.startsWith(candidate, colon + 1))
    if (name === undefined || colon < done) continue
    template.push(text.slice(done, colon), names.indexOf(name))
    done = colon + 1 + name.length
  }
  return [...template, text.slice(done)]
}

export function mapText(template: Template, change: (text: string) => string): Template {
  return template.map((part) => (typeof part === 'string' ? change(part) : part))
}

export function fill(template: Template, values: string[], encode: (value: string) => string) {
  let text = ''
  for (const part of template) text += typeof part === 'string' ? part : encode(values[part] ?? '')
  return text
}
