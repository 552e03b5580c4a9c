import '../types/fastify.js'
import { fastifyDepot } from './plugin/plugin.js'

export type {
  ExtendedInformation,
  ListDir,
  ListFile,
  ListJsonRender,
  ListRender,
  SentFile,
} from './options/callbacks.js'
export type { ListOptionsHtmlFormat, ListOptionsJsonFormat } from './options/list-formats.js'
export type {
  FastifyDepotOptions,
  FastifyDepotOptions as FastifyStaticOptions,
  ListOptions,
  SendOptions,
} from './options/schema.js'
export { optionsSchema } from './options/schema.js'
export type { Source } from './options/source.js'
export { json, raw, type Verbatim } from './pipeline/values.js'
export type { Depot, DepotStats } from './plugin/depot.js'
export type { StatusEvent, StatusListener } from './plugin/events.js'
export { getFilename } from './plugin/record.js'
export { errors } from './support/errors.js'
export { fastifyDepot, fastifyDepot as fastifyStatic }
export default fastifyDepot
