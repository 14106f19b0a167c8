package standard

// Restless returns the gauge's last reading.
func (d *Detector) Restless() float64 { return d.rules.Restless }
