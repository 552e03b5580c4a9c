-- Sends the requests listed in a file, in turn, and prints the totals as JSON.
-- A line is a path, which a space and a Range header may follow.
local requests, turn = {}, 0

function init(args)
  if args[3] then wrk.method, wrk.body = 'POST', args[3] end
  local formatted = {}
  for line in io.lines(args[1]) do
    if not formatted[line] then
      local path, range = line:match('(%S+) ?(.*)')
      wrk.headers.Range = range ~= '' and range or nil
      formatted[line] = wrk.format(nil, path)
    end
    requests[#requests + 1] = formatted[line]
  end
  -- Each run starts somewhere else, so that a short one does not stay within what is cached.
  turn = tonumber(args[2]) % #requests
  -- Says that the load begins now, and how much processor time went before it.
  print(os.clock())
  io.stdout:flush()
end

function request()
  turn = turn % #requests + 1
  return requests[turn]
end

function done(summary, latency)
  local errors = summary.errors
  io.write(string.format(
    '{"requests":%d,"bytes":%d,"micros":%d,"refused":%d,"broken":%d,"p99":%d,"cpu":%f}\n',
    summary.requests, summary.bytes, summary.duration, errors.status,
    errors.connect + errors.read + errors.write + errors.timeout, latency:percentile(99), os.clock()))
end
