"""The console for Market Operations: a web page, a JSON API, health checks and metrics.

`server` serves the files in `page` and the routes in `api`, to the callers that `auth` admits. The
API's handlers read engines and publish controls through one of the `backends`. `tables` turns an
engine's state into rows, `preview` works out what controls would change, and `responses` has the
types of the JSON.

In a worker all this shares a thread with the engines, so long loops use `time_slice`.
"""
