import { fastifyDepotInput } from './plugin.js'

export type { DeferredBody } from './body.js'
export type { BodyParser, InputOptions } from './options.js'
export { fastifyDepotInput }
export default fastifyDepotInput
