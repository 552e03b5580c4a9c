import { errors } from '../errors.js'
import type { ListSettings } from '../options/settings.js'
import type { ListDir, ListFile } from './entries.js'

interface Page {
  type: string
  body: unknown
}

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
    return { type: 'text/html; charset=utf-8', body: list.render(dirs, files) }
  }
  const type = 'application/json; charset=utf-8'
  if (list.renderJson) return { type, body: list.renderJson(dirs, files) }
  const show = ({ href: _href, ...entry }: ListDir) =>
    list.jsonFormat === 'names' ? entry.name : entry
  return { type, body: { dirs: dirs.map(show), files: files.map(show) } }
}
