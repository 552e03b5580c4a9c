// TypeScript 7 shows no comment on a property of a mapped type, which is what TypeBox derives. So
// the built declarations spell each option out, with the schema's description and the derived type.
import { readFileSync, writeFileSync } from 'node:fs'
import { inspect } from 'node:util'

// A titled object stands for a URL or a RegExp; its properties are not options.
const isGroup = (schema) => schema.properties && !schema.title

function objectType(schema, derived) {
  const members = Object.entries(schema.properties).map(([name, option]) => {
    const fallback = option.default === undefined ? '' : ` Default: \`${inspect(option.default)}\`.`
    const mark = schema.required?.includes(name) ? '' : '?'
    const type = valueType(option, `${derived}['${name}']`)
    return `/** ${option.description}${fallback} */\n${name}${mark}: ${type}`
  })
  return `{\n${members.join('\n')}\n}`
}

function valueType(option, derived) {
  if (option.items && isGroup(option.items)) {
    return `readonly ${objectType(option.items, `NonNullable<${derived}>[number]`)}[]`
  }
  const group = (option.anyOf ?? [option]).find(isGroup)
  if (!group) return derived
  const members = objectType(group, `Exclude<Extract<${derived}, object>, URL>`)
  return `Exclude<${derived}, object> | Extract<${derived}, URL> | ${members}`
}

/** Rewrites the option types in the declaration file of the schema. */
export function describeOptions(file, optionsSchema) {
  const { properties } = optionsSchema
  let text = readFileSync(file, 'utf8')
  const sendSchema = /const sendSchema:.*?^}>;/ms.exec(text)[0]
  const perCall = Object.entries(properties).filter(([name]) =>
    sendSchema.includes(`\n    ${name}:`),
  )
  const schemas = {
    optionsSchema,
    sendSchema: { properties: Object.fromEntries(perCall) },
    listSchema: properties.list.anyOf.find(isGroup),
  }
  for (const [name, schema] of Object.entries(schemas)) {
    const derived = `Static<typeof ${name}>`
    text = text.replace(`= ${derived}`, () => `= ${objectType(schema, derived)}`)
  }
  writeFileSync(file, text)
}
