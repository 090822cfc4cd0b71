<?xml version="1.0" encoding="UTF-8"?>
<!-- N stands at the ideal u = 3/8, which symmetry does not fix. Run `flapwph relax`, then `dfpt` on its relaxed.xml. -->
<fleurInput fleurInputVersion="0.38">
  <comment>wurtzite AlN, not yet relaxed</comment>
  <calculationSetup>
    <cutoffs Kmax="4.2" Gmax="13.0"/>
    <scfLoop itmax="100" imix="Anderson" alpha="0.05"/>
    <coreElectrons ctail="T"/>
    <xcFunctional name="vwn"/>
    <magnetism jspins="1"/>
  </calculationSetup>
  <cell>
    <bzIntegration valenceElectrons="16" mode="hist" fermiSmearingEnergy="0.005">
      <kPointListSelection listName="k-mesh"/>
      <kPointLists>
        <kPointList name="k-mesh" type="mesh" nx="6" ny="6" nz="4"/>
      </kPointLists>
    </bzIntegration>
    <!-- The scale is the lattice constant a, in bohr. -->
    <bulkLattice scale="5.84">
      <bravaisMatrix>
        <row-1>0.5 -sqrt(3)/2 0.0</row-1>
        <row-2>0.5 sqrt(3)/2 0.0</row-2>
        <row-3>0.0 0.0 1.6</row-3>
      </bravaisMatrix>
    </bulkLattice>
  </cell>
  <atomSpecies>
    <species name="Al" element="Al" atomicNumber="13">
      <mtSphere radius="1.9" gridPoints="601" logIncrement="0.02"/>
      <atomicCutoffs lmax="8" lnonsphr="6"/>
      <electronConfig>
        <coreConfig>[Ne]</coreConfig>
        <valenceConfig>(3s1/2) (3p1/2) (3p3/2)</valenceConfig>
        <stateOccupation state="(3p1/2)" spinUp="1/6" spinDown="1/6"/>
        <stateOccupation state="(3p3/2)" spinUp="1/3" spinDown="1/3"/>
      </electronConfig>
      <energyParameters s="3" p="3" d="3" f="4"/>
    </species>
    <species name="N" element="N" atomicNumber="7">
      <mtSphere radius="1.5" gridPoints="601" logIncrement="0.02"/>
      <atomicCutoffs lmax="8" lnonsphr="6"/>
      <electronConfig>
        <coreConfig>[He]</coreConfig>
        <valenceConfig>(2s1/2) (2p1/2) (2p3/2)</valenceConfig>
        <stateOccupation state="(2p1/2)" spinUp="1/2" spinDown="1/2"/>
        <stateOccupation state="(2p3/2)" spinUp="1" spinDown="1"/>
      </electronConfig>
      <energyParameters s="2" p="2" d="3" f="4"/>
    </species>
  </atomSpecies>
  <atomGroups>
    <atomGroup species="Al">
      <relPos>1/3 2/3 0</relPos>
      <relPos>2/3 1/3 1/2</relPos>
    </atomGroup>
    <atomGroup species="N">
      <relPos>1/3 2/3 3/8</relPos>
      <relPos>2/3 1/3 7/8</relPos>
    </atomGroup>
  </atomGroups>
  <output>
    <juPhon l_dfpt="T">
      <qVectors>
        <q>0 0 0</q> <!-- Gamma -->
      </qVectors>
    </juPhon>
  </output>
</fleurInput>
