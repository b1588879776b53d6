<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="2.0" modelName="Fussy" guid="fussy" generationTool="Another tool">
  <ModelExchange modelIdentifier="fussy" canBeInstantiatedOnlyOncePerProcess="true"/>
  <CoSimulation modelIdentifier="fussy" canBeInstantiatedOnlyOncePerProcess="true"/>
  <ModelVariables>
    <ScalarVariable name="i" valueReference="0" causality="output" initial="exact" description="The current"><Real start="0" unit="A"/></ScalarVariable>
    <ScalarVariable name="der(i)" valueReference="1"><Real derivative="1"/></ScalarVariable>
    <ScalarVariable name="u" valueReference="2" causality="input"><Real start="3"/></ScalarVariable>
    <ScalarVariable name="R" valueReference="3" causality="parameter" variability="fixed"><Real start="1" min="0"/></ScalarVariable>
    <ScalarVariable name="L" valueReference="4" causality="parameter" variability="fixed"><Real start="1"/></ScalarVariable>
    <ScalarVariable name="tau" valueReference="5" causality="calculatedParameter" variability="fixed"><Real/></ScalarVariable>
    <ScalarVariable name="deaf" valueReference="6" causality="parameter" variability="fixed"><Real start="7"/></ScalarVariable>
    <ScalarVariable name="first_u" valueReference="7" causality="output"><Real/></ScalarVariable>
    <ScalarVariable name="stored" valueReference="8" causality="output"><Real/></ScalarVariable>
    <ScalarVariable name="i_max" valueReference="9" causality="parameter" variability="tunable"><Real start="1e9"/></ScalarVariable>
    <ScalarVariable name="hidden_gain" valueReference="10" causality="parameter" variability="fixed"><Real start="0"/></ScalarVariable>
    <ScalarVariable name="root" valueReference="11" causality="parameter" variability="fixed"><Real start="1e300"/></ScalarVariable>
    <ScalarVariable name="on" valueReference="0" causality="input" variability="discrete"><Boolean start="true"/></ScalarVariable>
    <ScalarVariable name="text" valueReference="0" causality="parameter" variability="fixed"><String start=""/></ScalarVariable>
    <ScalarVariable name="period" valueReference="12" causality="parameter" variability="fixed"><Real start="0"/></ScalarVariable>
    <ScalarVariable name="ignores_start" valueReference="13" causality="parameter" variability="fixed"><Real start="0"/></ScalarVariable>
    <ScalarVariable name="ticks" valueReference="14"><Real/></ScalarVariable>
    <ScalarVariable name="gain" valueReference="15" causality="parameter" variability="fixed"><Real start="0"/></ScalarVariable>
    <ScalarVariable name="held" valueReference="16"><Real/></ScalarVariable>
  </ModelVariables>
  <ModelStructure>
    <Outputs><Unknown index="1"/><Unknown index="8"/><Unknown index="9"/></Outputs>
    <Derivatives><Unknown index="2"/></Derivatives>
  </ModelStructure>
</fmiModelDescription>
