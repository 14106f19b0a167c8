package spanread

import (
	"cmp"

	"github.com/cespare/xxhash/v2"
	"go.opentelemetry.io/collector/pdata/pcommon"

	"github.com/otel-cpd/otel-cpd/internal/engine"
)

// unknownService is the semantic conventions' name for a service that has none.
const unknownService = "unknown_service"

// identify returns the service of a resource, and what tells its process from others.
func identify(attributes pcommon.Map) (r engine.Resource) {
	var oldEnvironment string
	for key, value := range attributes.All() {
		switch key {
		case "service.name":
			r.Service.Name = text(value)
		case "service.namespace":
			r.Service.Namespace = text(value)
		case "deployment.environment.name":
			r.Service.Environment = text(value)
		case "deployment.environment":
			oldEnvironment = text(value)
		case "service.instance.id", "k8s.pod.name", "k8s.pod.uid", "host.name", "host.id", "container.id":
			r.Sender += xxhash.Sum64String(text(value))
		case "process.pid":
			r.Sender += uint64(value.Int())
		}
	}
	r.Service.Name = cmp.Or(r.Service.Name, unknownService)
	r.Service.Environment = cmp.Or(r.Service.Environment, oldEnvironment)
	for _, part := range [...]string{r.Service.Name, r.Service.Namespace, r.Service.Environment} {
		if part != "" {
			r.Sender = r.Sender*31 + xxhash.Sum64String(part)
		}
	}
	return r
}

// text returns a value of any type as a name.
func text(value pcommon.Value) string {
	if value.Type() == pcommon.ValueTypeStr {
		return engine.Shorten(value.Str())
	}
	return engine.Shorten(value.AsString())
}

func lookUp(attributes pcommon.Map, key string) string {
	if value, ok := attributes.Get(key); ok {
		return text(value)
	}
	return ""
}
