import json, os
K = dict(env=1.0, drift=0.5, m=4, hidden=(32, 16), lr=0.01, gp=0.02, steps=120, prior=(1, 1, .5, .5), sd=(.5, .5, .5, .5), wv=0.0, wg=0.5, comp=2, pat=4)
K.update(json.loads(os.environ.get("KNOBS", "{}")))
