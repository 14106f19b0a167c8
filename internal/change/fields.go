package change

import (
	"encoding/json"
	"fmt"
	"time"
)

// The keys of a change's flat form.
const (
	KeyID           = "cpd.id"
	KeySignal       = "cpd.signal"
	KeyDirection    = "cpd.direction"
	KeyService      = "cpd.service"
	KeyNamespace    = "cpd.namespace"
	KeyEnvironment  = "cpd.environment"
	KeyOperation    = "cpd.operation"
	KeyKind         = "cpd.kind"
	KeyCaller       = "cpd.caller"
	KeyDimensions   = "cpd.dimensions"
	KeyTime         = "cpd.time"
	KeyTimeLow      = "cpd.time_low"
	KeyTimeHigh     = "cpd.time_high"
	KeyDetectedTime = "cpd.detected_time"
	KeyBefore       = "cpd.before"
	KeyAfter        = "cpd.after"
	KeyUnit         = "cpd.unit"
	KeyMeasure      = "cpd.measure"
	KeyDetector     = "cpd.detector"
	KeyScore        = "cpd.score"
	KeyEvidence     = "cpd.evidence"
	KeyRecovered    = "cpd.recovered"
	KeyEnds         = "cpd.ends"
	KeyIncidentID   = "cpd.incident_id"
	KeySuspect      = "cpd.suspect"
	KeyExplanation  = "cpd.explanation"
	KeyAdvice       = "cpd.advice"
	KeyCollector    = "cpd.collector"
	KeySummary      = "cpd.summary"
	KeyPeer         = "cpd.peer"
	KeyShape        = "cpd.shape"
	KeyDivergence   = "cpd.divergence"
	KeySuspectKind  = "cpd.suspect_kind"
	KeySuspectShare = "cpd.suspect_share"
	KeyCause        = "cpd.cause"
)

// Visitor is shown each field of a change's flat form. It may read the field
// or set it, so one list of fields serves every encoder and decoder.
type Visitor interface {
	String(key string, value *string)
	Float(key string, value *float64)
	Bool(key string, value *bool)
}

// Visit shows v every field of c's flat form, in a fixed order. An empty string
// stands for an absent field. Visit fails if v sets a time or advice that does
// not parse; the other fields are still set.
func (c *Change) Visit(v Visitor) error {
	var failure error
	visitTime := func(key string, t *time.Time) {
		if err := visitText(v, key, t, formatTime, parseTime); err != nil {
			failure = err
		}
	}
	v.String(KeyID, &c.ID)
	v.String(KeySignal, (*string)(&c.Signal))
	v.String(KeyDirection, (*string)(&c.Direction))
	v.String(KeyService, &c.Service.Name)
	v.String(KeyNamespace, &c.Service.Namespace)
	v.String(KeyEnvironment, &c.Service.Environment)
	v.String(KeyOperation, &c.Operation)
	v.String(KeyKind, (*string)(&c.Kind))
	v.String(KeyCaller, &c.Caller.Name)
	v.String(KeyDimensions, &c.Dimensions)
	visitTime(KeyTime, &c.Time)
	visitTime(KeyTimeLow, &c.TimeLow)
	visitTime(KeyTimeHigh, &c.TimeHigh)
	visitTime(KeyDetectedTime, &c.DetectedTime)
	v.Float(KeyBefore, &c.Before)
	v.Float(KeyAfter, &c.After)
	v.String(KeyUnit, &c.Unit)
	v.String(KeyMeasure, &c.Measure)
	v.String(KeyDetector, &c.Detector)
	v.Float(KeyScore, &c.Score)
	v.String(KeyEvidence, &c.Evidence)
	v.Bool(KeyRecovered, &c.Recovered)
	v.String(KeyEnds, &c.Ends)
	v.String(KeyIncidentID, &c.IncidentID)
	v.String(KeySuspect, &c.Suspect)
	v.String(KeyExplanation, &c.Explanation)
	if err := visitText(v, KeyAdvice, &c.Advice, formatAdvice, parseAdvice); err != nil {
		failure = err
	}
	v.String(KeyCollector, &c.Collector)
	v.String(KeySummary, &c.Summary)
	return failure
}

// visitText shows v a field as text, and parses the text if v changes it.
func visitText[T time.Time | []Share](v Visitor, key string, field *T, format func(T) string, parse func(string) (T, error)) error {
	was := format(*field)
	text := was
	v.String(key, &text)
	if text == was {
		return nil
	}
	parsed, err := parse(text)
	if err != nil {
		return fmt.Errorf("%s: %w", key, err)
	}
	*field = parsed
	return nil
}

func formatTime(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.UTC().Format("2006-01-02T15:04:05.999Z07:00")
}

func parseTime(text string) (time.Time, error) { return time.Parse(time.RFC3339, text) }

// formatAdvice writes shares as a JSON array, since names may hold any character.
func formatAdvice(shares []Share) string {
	text, err := json.Marshal(shares)
	if len(shares) == 0 || err != nil {
		return ""
	}
	return string(text)
}

func parseAdvice(text string) ([]Share, error) {
	var shares []Share
	err := json.Unmarshal([]byte(text), &shares)
	return shares, err
}
