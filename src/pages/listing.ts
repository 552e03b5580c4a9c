import type { ListDir, ListFile } from '../options/callbacks.js'
import type { ListSettings } from '../options/settings.js'
import { errors } from '../support/errors.js'
import { unawaited } from '../support/promises.js'
import type { Page } from './layout.js'

/** `asked` is the query's `format`, which wins over the configured one. */
export function renderListing(
  { dirs, files }: { dirs: ListDir[]; files: ListFile[] },
  list: ListSettings,
  asked: unknown,
): Page {
  const format = asked === 'html' || asked === 'json' ? asked : list.format
  if (format === 'html') {
    if (!list.render) {
      const reason = 'must be a function and is required with the URL parameter `format=html`'
      throw new errors.FST_STATIC_INVALID_OPTION_VALUE('list.render', reason)
    }
    const html = synchronous('render', list.render(dirs, files)) ?? ''
    return { headers: { 'content-type': 'text/html; charset=utf-8' }, body: String(html) }
  }

  const show = ({ href: _href, ...entry }: ListDir) =>
    list.jsonFormat === 'names' ? entry.name : entry
  const json = synchronous('renderJson', list.renderJson?.(dirs, files)) ?? {
    dirs: dirs.map(show),
    files: files.map(show),
  }
  const body = typeof json === 'string' ? json : JSON.stringify(json)
  return { headers: { 'content-type': 'application/json; charset=utf-8' }, body }
}

function synchronous<Value>(option: string, result: Value): Value {
  if (!(unawaited(result, () => {}) instanceof Promise)) return result
  throw new errors.FST_STATIC_INVALID_OPTION_VALUE(`list.${option}`, 'must not return a promise')
}
